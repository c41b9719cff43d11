# frozen_string_literal: true

require_relative "types"

module Stepwell
  # A frozen record with typed attributes, for inputs and results. See {Types} for what a type can be.
  #
  #   class Order < Stepwell::Model
  #     attribute :id, Integer
  #     attribute :lines, [Line]
  #     attribute :gift, Boolean, default: false
  #   end
  #
  # Keys that are no attribute are ignored.
  class Model
    Boolean = Types::Boolean

    # A model needs these methods itself, so an attribute of such a name is read through `to_h`.
    KEPT = %i[assign class freeze tap to_h].freeze
    private_constant :KEPT

    @types = {}.freeze
    @defaults = {}.freeze
    @optional = [].freeze

    class << self
      def types = @types || superclass.types
      def defaults = @defaults || superclass.defaults
      def optional = @optional || superclass.optional

      # An attribute with a default may be missing or null. So may an `optional` one, which a result then leaves out.
      def attribute(name, type = Object, optional: false, default: (required = !optional; nil)) # rubocop:disable Style/Semicolon
        @optional = (optional ? self.optional | [name] : self.optional - [name]).freeze
        @types = types.merge(name => type).freeze
        @defaults = (required ? defaults.except(name) : defaults.merge(name => default)).freeze
        define_method(name) { @attributes[name] } unless KEPT.include?(name)
      end

      # Makes one as part of a larger value, whose check knows the way to it.
      def cast(value, check)
        allocate.tap { |model| model.__send__(:assign, value, check) }
      end
    end

    def initialize(**attributes)
      assign(attributes, Types::Check.new(self.class.to_s))
    end

    def to_h = @attributes.dup
    def deconstruct_keys(_keys) = @attributes

    # A copy with some attributes changed.
    def with(**changes) = self.class.new(**@attributes, **changes)

    def ==(other) = other.instance_of?(self.class) && other.to_h == @attributes
    alias eql? ==

    def hash = [self.class, @attributes].hash
    def inspect = "#<#{self.class} #{@attributes.map { |name, value| "#{name}=#{value.inspect}" }.join(", ")}>"

    private

    def assign(value, check)
      fields = check.fields(value, self.class.types, self.class.defaults)
      @attributes = fields.reject { |name, own| own.nil? && self.class.optional.include?(name) }.freeze
      freeze
    end
  end
end
