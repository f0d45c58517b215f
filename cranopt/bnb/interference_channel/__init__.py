"""Rules for interference channels: boxes of transmit powers, and no cone program."""
