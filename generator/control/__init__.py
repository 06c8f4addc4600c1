"""The table for arms that share a control: its sizes, its fit and its audit."""
