"""The communities arranged for people, for the API, the page, the report and Gephi."""
