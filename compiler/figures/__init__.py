"""Pictures, with matplotlib. It is an extra, so nothing else imports this package at start-up."""
