# frozen_string_literal: true

require_relative "../context"
require_relative "../outcome"

module Stepwell
  module StepHandler
    # A handler as a class. A template's `callable` is the class's name, or the one given to {handler_name}.
    #
    #   class Shop::Payments < Stepwell::StepHandler::Base
    #     def call(context) = success(result: { charged: context.get_input(:total) })
    #     def refund(context) = { refunded: context.get_input(:total) }
    #   end
    #
    # Each public method that takes the context is one that a template's `method` may name. Every run has a new
    # instance.
    class Base
      include Outcomes

      class << self
        # Gives the handler a name beside its class's. With no argument, answers the name that it goes by.
        def handler_name(name = nil)
          if name
            Stepwell.registry.register(name, self)
            @handler_name = name.to_s
          end
          @handler_name || self.name
        end

        # Makes and registers a subclass whose `call` is the block. That is given the context and the instance.
        def define(name, version, &body)
          Class.new(self) do
            const_set(:VERSION, version)
            define_method(:call) { |context| body.call(context, self) }
            handler_name(name)
          end
        end
      end

      def handler_name = self.class.handler_name

      private

      def logger = Stepwell.logger

      # The step's `initialization`.
      def config = running_context.step_config

      def save_checkpoint(**progress) = running_context.save_checkpoint(**progress)
      def checkpoint_yield(**progress) = running_context.checkpoint_yield(**progress)

      def running_context = Context.running
    end
  end
end
