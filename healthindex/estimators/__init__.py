"""Pure statistics, one method a module. No I/O."""
