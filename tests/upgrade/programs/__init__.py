"""The first promise: programs that were written against a release run against today's binary."""
