"""Who may use the console: `tokens` keeps the token file, and `access` checks each request."""
