"""The `mepsat` command."""
