"""What is sent: the present shares, the ledger of profiles in force, and new schedules."""
