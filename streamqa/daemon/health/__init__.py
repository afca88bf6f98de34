"""What is wrong with a channel. The page, the API, the series and the alert rules all take it from here."""
