"""The cards that ask for an error model: `reading` joins them, and each other file reads one."""
