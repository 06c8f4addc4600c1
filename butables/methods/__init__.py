"""Each method, set up for one family size, behind the one interface that `Result` uses."""
