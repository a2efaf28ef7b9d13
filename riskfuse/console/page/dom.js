// Builds elements, and brings the page up to date without losing the focus or a selection.
// Strings only ever become text nodes, so a member's name cannot become markup.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "onchange", "onsubmit"];

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes, ...children) {
  return populate(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return populate(document.createElementNS(SVG, tag), attributes, children);
}

/** Updates an element's children to match these. Nodes with the same `data-key` are reused. */
export function render(element, ...children) {
  const focused = document.activeElement;
  patchChildren(element, nodesOf(children));
  // Moving a row takes the focus from it.
  if (focused?.isConnected && document.activeElement !== focused) {
    focused.focus({ preventScroll: true });
  }
}

function populate(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element[name] = value;
    else if (isShown(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodesOf(children));
  return element;
}

const isShown = (value) => value !== null && value !== undefined && value !== false;

function nodesOf(children) {
  const asNode = (child) => (child instanceof Node ? child : document.createTextNode(child));
  return children.flat(Infinity).filter(isShown).map(asNode);
}

function patchChildren(element, wanted) {
  const spare = Map.groupBy(element.childNodes, keyOf);
  const nodes = wanted.map((node) => patchNode(spare.get(keyOf(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = element.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else element.insertBefore(node, next);
  }
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function patchNode(old, wanted) {
  if (!old) return wanted;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = wanted[name];
  patchChildren(old, [...wanted.childNodes]);
  return old;
}
