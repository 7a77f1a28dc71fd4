"""Tables, and the queries on them. The store holds documents; it knows no statistics."""
