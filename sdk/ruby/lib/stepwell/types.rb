# frozen_string_literal: true

require "time"

require_relative "errors"
require_relative "text"

module Stepwell
  # Checks JSON data against a type, and converts it. A type is one of:
  #
  # - a class, a range, a regular expression or anything else with `===`;
  # - Float, Rational, BigDecimal, Symbol, Time or Date, made from the JSON that stands for it;
  # - {Boolean}, `Types.optional(type)` or `Types.one_of(*values)`;
  # - `[type]` for an array, `{ String => type }` for a map, `{ key: type }` for a hash with those keys;
  # - a {Model}, Data or Struct class, made from an object.
  module Types
    # Nil, or what `type` takes.
    Optional = Struct.new(:type)

    # Any of a few values.
    OneOf = Struct.new(:choices) do
      def ===(value) = choices.include?(value)
      def inspect = "one of #{choices.map(&:inspect).join(", ")}"
    end

    Boolean = OneOf.new([true, false].freeze).freeze

    # Another language's SDK may write 46 as 46.0. Beyond this, a Float has lost digits.
    EXACT_FLOATS = (-(2**53)..(2**53))

    # Each answers nil, or raises ArgumentError, for what does not stand for its class.
    CONVERSIONS = {
      Integer => ->(value) { value.to_i if value.is_a?(Float) && EXACT_FLOATS.cover?(value) && value == value.floor },
      Float => ->(value) { value.to_f if value.is_a?(Integer) },
      Rational => ->(value) { Rational(value.to_s, exception: false) if value.is_a?(Numeric) || value.is_a?(String) },
      Symbol => ->(value) { value.to_sym if value.is_a?(String) },
      Time => ->(value) { Time.iso8601(value) if value.is_a?(String) },
      Date => ->(value) { Date.iso8601(value) if value.is_a?(String) }
    }.compare_by_identity.freeze
    # Found by its class's name, as only a project that wants BigDecimal loads it.
    DECIMAL = lambda do |value|
      number = BigDecimal(value.to_s) if value.is_a?(Numeric) || value.is_a?(String)
      number if number&.finite?
    end
    private_constant :EXACT_FLOATS, :CONVERSIONS, :DECIMAL

    def self.optional(type) = Optional.new(type)
    def self.one_of(*choices) = OneOf.new(choices)

    # One value's check. It knows where in the value it stands, so that an error names the field.
    class Check
      # `subject` is what an error calls the whole value, and `keys` lead from there to the part that is checked.
      def initialize(subject, keys = [], error: ValidationError)
        @subject = subject
        @keys = keys
        @error = error
      end

      def cast(value, type)
        case type
        when Optional then value.nil? ? nil : cast(value, type.type)
        when Array then items(value, type.first)
        when Hash then type.key?(String) ? map(value, type[String]) : fields(value, type)
        else type === value ? value : convert(value, type) # rubocop:disable Style/CaseEquality
        end
      end

      # The members that `types` names, by string or symbol. `defaults` stand in for those that are nil.
      def fields(value, types, defaults = {})
        object = members_of(value)
        types.to_h do |key, type|
          member = object.fetch(key.to_s) { object[key.to_sym] }
          [key, member.nil? && defaults.key?(key) ? defaults[key].dup : under(key.to_s, member, type)]
        end
      end

      private

      def items(value, type)
        expect(value, Array, "an array").each_with_index.map { |item, index| under(index, item, type) }
      end

      def map(value, type)
        expect(value, Hash, "an object").to_h { |key, member| [key, under(key.to_s, member, type)] }
      end

      def convert(value, type)
        return type.cast(value, self) if type.is_a?(Class) && type < Model
        return record(members_of(value), type) if type.is_a?(Class) && type.respond_to?(:members)

        conversion(type)&.call(value) || mismatch(value, type.inspect)
      rescue ArgumentError
        mismatch(value, type.inspect)
      end

      def conversion(type) = CONVERSIONS[type] || (DECIMAL if type.is_a?(Class) && type.name == "BigDecimal")

      def record(object, type)
        members = object.transform_keys(&:to_sym).slice(*type.members)
        type < Struct && !type.keyword_init? ? type.new(*members.values_at(*type.members)) : type.new(**members)
      rescue ArgumentError => e
        refuse("does not fit #{type}: #{e.message}")
      end

      def under(key, value, type)
        @keys.push(key)
        cast(value, type).tap { @keys.pop }
      end

      # Only a result can have both a string and a symbol for one key, and picking either would lose the other.
      def members_of(value)
        object = expect(value, Hash, "an object")
        repeated = object.keys.find { |key| key.is_a?(Symbol) && object.key?(key.name) } if @error == InvalidResultError
        return object unless repeated

        @keys.push(repeated.name)
        refuse("is given twice, by keys that are the same in JSON")
      end

      def expect(value, kind, description)
        value.is_a?(kind) ? value : mismatch(value, description)
      end

      def mismatch(value, expected)
        refuse("is missing") if value.nil?
        refuse("must be #{expected}, not #{Text.brief(value)}")
      end

      def refuse(problem)
        raise @error, "#{"`#{Text.path(@keys)}` of " unless @keys.empty?}#{@subject} #{problem}"
      end
    end
  end
end
