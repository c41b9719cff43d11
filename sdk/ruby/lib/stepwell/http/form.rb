# frozen_string_literal: true

require_relative "../errors"
require_relative "../text"

module Stepwell
  module HTTP
    # Writes a query or a form. The library `uri` can too, but every component would carry it in its memory.
    module Form
      class << self
        # `fields` is a hash or pairs. A list repeats its name, a hash gives `name[key]`, and nil is left out.
        def encode(fields)
          unless fields.is_a?(Hash) || (fields.is_a?(Array) && fields.all?(Array))
            raise ValidationError, "a query or a form must be a hash or pairs, not a #{fields.class}"
          end

          fields.flat_map { |name, value| assignments(name, value) }.join("&")
        end

        private

        def assignments(name, value)
          case value
          when nil then []
          when Array then value.flat_map { |item| assignments(name, item) }
          when Hash then value.flat_map { |key, member| assignments("#{name}[#{key}]", member) }
          else ["#{escape(name)}=#{escape(value)}"]
          end
        end

        def escape(value)
          bytes(value).gsub(/[^\w.~-]/n) { |byte| format("%%%02X", byte.ord) }.force_encoding(Encoding::UTF_8)
        end

        def bytes(value)
          case value
          when Time then value.iso8601.b
          when Rational then Text.exact(value).b
          when Text.method(:decimal?) then value.to_s("F").b
          else value.is_a?(String) && value.encoding == Encoding::BINARY ? value : Text.utf8(value).b
          end
        end
      end
    end
  end
end
