# frozen_string_literal: true

module Stepwell
  VERSION = "0.1.0"
end
