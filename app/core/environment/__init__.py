"""What `config.Settings` reads its values with. Nothing here may import `config`."""
