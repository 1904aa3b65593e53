"""The second stage of a list: from the parts' histories to their demand."""
