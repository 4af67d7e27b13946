"""Tables with their columns' names and units, as spreadsheets and instruments save them."""
