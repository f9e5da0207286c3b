"""The invalidation test of Bardsley and Purdie (2007), and the nulls that it can take."""
