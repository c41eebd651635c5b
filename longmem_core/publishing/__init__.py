"""The `longmem` command."""
