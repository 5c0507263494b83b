"""The compiler that needs only pip packages and a C compiler."""
