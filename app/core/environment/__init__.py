"""Reading the environment and `.env`, for `config.Settings`. Nothing here may import `config`."""
