"""The Faust app, and the parts of Faust and aiokafka that it replaces."""
