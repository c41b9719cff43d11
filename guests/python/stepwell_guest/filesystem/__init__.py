"""The code's own files, which are in memory, and what the sandbox's real file system lacks."""
