"""Tables in, validated records out."""
