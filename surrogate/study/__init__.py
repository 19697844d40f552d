"""What a study is: reading, checking and rewriting its file. `reading.read_study` gives a `definition.Study`."""
