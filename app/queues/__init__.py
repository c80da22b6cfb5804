"""What the mail outbox and the webhooks share: claiming messages, sending in threads, and the backlog."""
