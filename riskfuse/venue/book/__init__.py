"""What rests on a market: orders, quotes, and the books that hold them."""
