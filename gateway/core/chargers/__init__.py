"""What each charger can do and what it holds: profiles, compliance and clocks."""
