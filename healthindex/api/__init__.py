"""The public functions, one module a command. Import them from `healthindex`."""
