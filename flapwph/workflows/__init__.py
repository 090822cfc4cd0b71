"""Jobs made of several stored runs."""
