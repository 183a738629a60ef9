"""From a scenario file, and the files that it names, to the tables that a Scenario is made of."""
