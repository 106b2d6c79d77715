"""From files, and the ecosystem's own objects, to fields on a domain, and back."""
