"""What a buy list says of its plans: its rows, its order form, its page and its pictures."""
