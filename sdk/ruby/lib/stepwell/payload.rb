# frozen_string_literal: true

require "json"
require "time"

require_relative "errors"
require_relative "text"

module Stepwell
  # JSON text that is passed on as it is, with every digit, even of a number that no Float can hold.
  class RawJSON
    attr_reader :text

    def initialize(text)
      @text = text
    end

    def to_json(*) = text
  end

  # Ruby values to JSON text and back.
  #
  # Left to itself, JSON.generate writes any object as its `to_s`. Here what has no JSON form is an error that names
  # its field.
  class Payload
    MAX_DEPTH = 128
    STRICT_GENERATOR = JSON::State.method_defined?(:strict?)
    private_constant :STRICT_GENERATOR

    class << self
      def parse(text)
        JSON::Parser.new(text, max_nesting: false).parse
      end

      # `subject` is what an error calls the value, such as "the result".
      def generate(value, subject)
        return value.text if value.is_a?(RawJSON)

        generate_plain(value) || JSON::State.new(max_nesting: 0).generate(new(subject).simplify(value))
      end

      private

      # Most values are plain data already, which the generator's C code can tell at a fraction of the cost.
      def generate_plain(value)
        return unless STRICT_GENERATOR && (value.is_a?(Hash) || value.is_a?(Array))

        JSON::State.new(strict: true, max_nesting: MAX_DEPTH).generate(value)
      rescue JSON::JSONError, EncodingError
        nil
      end
    end

    def initialize(subject)
      @subject = subject
      @keys = []
      @parents = []
    end

    # The value as hashes, arrays and scalars.
    def simplify(value)
      case value
      when nil, true, false, Integer, RawJSON then value
      when Float then value.finite? ? value : refuse("is #{value}")
      when String, Symbol then text(value.to_s)
      when Time then value.iso8601(value.subsec.zero? ? 0 : 6)
      when Date then value.iso8601
      else inside(value) { container(value) }
      end
    end

    private

    def container(value)
      case value
      when Hash then value.to_h { |key, member| [text(key.to_s), under(key.to_s, member)] }
      when Array then value.each_with_index.map { |item, index| under(index, item) }
      else simplify(converted(value))
      end
    end

    def converted(value)
      return value.as_json if value.respond_to?(:as_json)
      return value.to_h if value.respond_to?(:deconstruct_keys) && value.respond_to?(:to_h)

      refuse("is of class #{value.class}; convert it, or give it an `as_json` method")
    end

    def under(key, value)
      @keys.push(key)
      simplify(value).tap { @keys.pop }
    end

    def inside(value)
      refuse("contains itself") if @parents.any? { |parent| parent.equal?(value) }
      refuse("is nested more than #{MAX_DEPTH} deep") if @keys.size >= MAX_DEPTH || @parents.size > MAX_DEPTH * 2
      @parents.push(value)
      yield.tap { @parents.pop }
    end

    def text(string)
      utf8 = string.encoding == Encoding::BINARY ? string.dup.force_encoding(Encoding::UTF_8) : string.encode("UTF-8")
      utf8.valid_encoding? ? utf8 : refuse("is not valid UTF-8")
    rescue EncodingError
      refuse("is not valid #{string.encoding}")
    end

    def refuse(problem)
      raise InvalidResultError, "#{@subject} is not JSON: #{@keys.empty? ? "it" : "`#{Text.path(@keys)}`"} #{problem}"
    end
  end
end
