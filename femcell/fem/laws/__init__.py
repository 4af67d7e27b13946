"""What a material does."""
