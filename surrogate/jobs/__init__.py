"""One module or package for each command. In a package, `job` holds the function behind the command."""
