"""From the bytes of a file to rows of text: delimited, space-separated and fixed-width text, and workbooks."""
