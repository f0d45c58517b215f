"""The table of methods, and the calls that run one."""
