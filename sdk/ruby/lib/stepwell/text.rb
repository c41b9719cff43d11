# frozen_string_literal: true

module Stepwell
  # The host takes only valid UTF-8, and a message must reach it whatever is in it.
  module Text
    def self.utf8(value)
      text = value.to_s
      case text.encoding
      when Encoding::UTF_8 then text.scrub
      when Encoding::BINARY then text.dup.force_encoding(Encoding::UTF_8).scrub
      else text.encode(Encoding::UTF_8, invalid: :replace, undef: :replace)
      end
    end

    # A place in a JSON value, from the keys and indexes that lead to it: `items[0].price`.
    def self.path(keys)
      keys.map { |key| key.is_a?(Integer) ? "[#{key}]" : ".#{utf8(key)}" }.join.delete_prefix(".")
    end
  end
end
