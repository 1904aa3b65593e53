"""The first stage of a list: from the tables to each part's keys and history."""
