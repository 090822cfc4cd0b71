"""From inp.xml to frozen, validated settings, and back."""
