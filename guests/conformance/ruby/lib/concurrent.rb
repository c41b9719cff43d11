# frozen_string_literal: true

# Debian's concurrent-ruby starts a thread as it loads, and the sandbox has none. This file comes before the gem's on
# the load path, and loads the one part that tzinfo uses.
require "concurrent/map"
