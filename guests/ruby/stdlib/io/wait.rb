# frozen_string_literal: true

# Its methods have been IO's own since Ruby 3.2, but libraries still require it.
