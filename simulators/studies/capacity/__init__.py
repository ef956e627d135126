"""How many cars an island can take, by replaying the real controller over growing fleets."""
