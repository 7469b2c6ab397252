"""Tables as people save them, and as wordloop writes them."""
