"""What one program or agency writes, where the general reader of text cannot tell its layout."""
