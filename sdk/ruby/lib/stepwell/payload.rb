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
    # An older generator lets repeated keys through, and takes any object for a key.
    STRICT_GENERATOR = (JSON::VERSION.split(".").map(&:to_i) <=> [2, 14]) >= 0
    # An escaped backslash, a surrogate pair, or half of one. The first two are matched so as to be stepped over.
    ESCAPES = /\\\\|\\u(?i:d[89ab])\h\h\\u(?i:d[c-f])\h\h|(\\u(?i:d[89a-f])\h\h)/
    # Reading the options costs more than a small value does, so it is done once where the library allows.
    PARSER = (JSON::Coder.new(max_nesting: false) if STRICT_GENERATOR)
    GENERATOR = (JSON::Coder.new(allow_duplicate_key: false, max_nesting: MAX_DEPTH) if STRICT_GENERATOR)
    private_constant :STRICT_GENERATOR, :ESCAPES, :PARSER, :GENERATOR

    class << self
      # JSON may hold half of a surrogate pair and UTF-8 may not, so that is read as U+FFFD.
      def parse(text, **options)
        text = text.b.gsub(ESCAPES) { |escape| Regexp.last_match(1) ? "\\ufffd" : escape } if text.include?("\\u")
        PARSER && options.empty? ? PARSER.load(text) : JSON::Parser.new(text, max_nesting: false, **options).parse
      end

      # `subject` is what an error calls the value, such as "the result".
      def generate(value, subject)
        return value.text if value.is_a?(RawJSON)
        return value.to_s if value.is_a?(Integer)

        generate_plain(value) || JSON::State.new(max_nesting: 0).generate(new(subject).simplify(value))
      end

      # The same for what a handler sends out, which is no result.
      def generate_argument(value, subject)
        generate(value, subject)
      rescue InvalidResultError => e
        raise ValidationError, e.message, cause: nil
      end

      private

      # Most values are plain data already, which the generator's C code can tell at a fraction of the cost.
      def generate_plain(value)
        return unless GENERATOR && (value.is_a?(Hash) || value.is_a?(Array))

        GENERATOR.dump(value)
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
      when Rational then Text.exact(value)
      when Numeric then other_number(value)
      when Time, Date then iso8601(value)
      else inside(value) { container(value) }
      end
    end

    private

    def other_number(value)
      return inside(value) { container(value) } unless Text.decimal?(value)

      value.finite? ? value.to_s("F") : refuse("is #{value}")
    end

    def iso8601(moment) = moment.is_a?(Time) && !moment.subsec.zero? ? moment.iso8601(6) : moment.iso8601

    def container(value)
      case value
      when Hash then object(value)
      when Array then value.each_with_index.map { |item, index| under(index, item) }
      else simplify(converted(value))
      end
    end

    def object(hash)
      hash.each_with_object({}) do |(key, member), members|
        name = key_text(key)
        refuse("is given twice, by keys that are the same in JSON", [*@keys, name]) if members.key?(name)
        members[name] = under(name, member)
      end
    end

    def key_text(key)
      case key
      when String, Symbol, Integer, Float, true, false, nil then text(key.to_s)
      when Rational, Time, Date then simplify(key)
      else Text.decimal?(key) ? simplify(key) : refuse("has a key of class #{key.class}; convert it to a string")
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

    def refuse(problem, keys = @keys)
      raise InvalidResultError, "#{@subject} is not JSON: #{keys.empty? ? "it" : "`#{Text.path(keys)}`"} #{problem}"
    end
  end
end
