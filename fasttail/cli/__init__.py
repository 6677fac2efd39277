"""The ``fasttail`` command: a file per subcommand."""
