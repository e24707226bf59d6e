"""Files as bytes and text: archives, compression, encodings, and outputs that are whole or absent."""
