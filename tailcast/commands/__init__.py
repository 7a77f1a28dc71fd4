"""What the subcommands of `tailcast` do."""
