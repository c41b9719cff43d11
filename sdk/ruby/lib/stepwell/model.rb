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

    @types = {}.freeze
    @defaults = {}.freeze

    class << self
      def types = @types || superclass.types
      def defaults = @defaults || superclass.defaults

      # An attribute with a default may be missing or null.
      def attribute(name, type = Object, default: (required = true; nil)) # rubocop:disable Style/Semicolon
        @types = types.merge(name => type).freeze
        @defaults = (required ? defaults.except(name) : defaults.merge(name => default)).freeze
        define_method(name) { @attributes[name] }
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
      @attributes = check.fields(value, self.class.types, self.class.defaults).freeze
      freeze
    end
  end
end
