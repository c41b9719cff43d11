# frozen_string_literal: true

require "strscan"

require_relative "../payload"

module Stepwell
  class Worker
    # Takes JSON apart, and puts it together, with each payload left as text. Parsing would round its numbers.
    module JSONText
      STRING = /"(?:[^"\\]++|\\.)*+"/
      VALUE = /#{STRING}|(?<nested>[\[{](?:[^"\[\]{}]++|#{STRING}|\g<nested>)*+[\]}])|[^\s,"\[\]{}]++/
      private_constant :STRING, :VALUE

      class << self
        # The text of each element of an array.
        def elements(text) = split(text, /\s*\[\s*/, /\s*\]/) { |scanner| take(scanner, VALUE) }

        # The text of each member of an object, by its name.
        def members(text)
          split(text, /\s*\{\s*/, /\s*\}/) do |scanner|
            name = take(scanner, STRING)
            take(scanner, /\s*:\s*/)
            [name.include?("\\") ? Payload.parse(name) : name[1...-1], take(scanner, VALUE)]
          end.to_h
        end

        # An object of `values`, and of `texts`, which are JSON already. What is nil is left out.
        def object(values, texts = {})
          members = values.compact.transform_values { |value| value(value) }.merge(texts.compact)
          "{#{members.map { |name, text| "\"#{name}\":#{text}" }.join(",")}}"
        end

        def array(texts) = "[#{texts.join(",")}]"

        private

        # Not `to_json`, which ActiveSupport changes.
        def value(value) = JSON::State.new.generate(value)

        def split(text, opening, closing)
          scanner = StringScanner.new(text.dup.force_encoding(Encoding::UTF_8).scrub!)
          take(scanner, opening)
          parts = []
          until scanner.skip(closing)
            take(scanner, /\s*,\s*/) unless parts.empty?
            parts << yield(scanner)
          end
          parts
        end

        def take(scanner, pattern)
          scanner.scan(pattern) or raise JSON::ParserError, "unexpected text at byte #{scanner.pos}"
        end
      end
    end
  end
end
