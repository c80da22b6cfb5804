"""The SMTP client: connecting, logging in, sending, and classifying the server's error replies."""
