"""Tables that a case names: spreadsheets, cycler data and drive cycles."""
