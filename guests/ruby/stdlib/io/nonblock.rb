# frozen_string_literal: true

# Libraries require it for their sockets, which have these methods already.
