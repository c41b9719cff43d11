# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Processes and threads, for which ruby.wasm has stubs. Some of those report success.
    module Processes
      WAY_ROUND = "run the step on a `worker:`"

      # As for any program that is not installed, since that is what libraries rescue.
      def self.refuse(arguments)
        command = arguments.flatten.grep_v(Hash).first
        raise Errno::ENOENT, "#{command}: the sandbox cannot start programs; #{WAY_ROUND}"
      end

      %i[system spawn exec `].each do |name|
        Kernel.define_method(name) { |*arguments| Processes.refuse(arguments) }
        Kernel.send(:module_function, name)
      end

      { Process => %i[spawn exec], IO => %i[popen] }.each do |owner, names|
        names.each { |name| owner.define_singleton_method(name) { |*arguments| Processes.refuse(arguments) } }
      end

      def IO.pipe(*) = raise(Errno::ENOTSUP, "the sandbox has no pipes and cannot start programs; #{WAY_ROUND}")

      # Pools size themselves by it. It is that of the table of descriptors in the WASI adapter.
      MAX_OPEN_FILES = 128
      Process.const_set(:RLIMIT_NOFILE, 7)

      # Of the other limits, the host keeps its own account.
      module Limits
        def getrlimit(resource)
          [Process::RLIMIT_NOFILE, :NOFILE, "NOFILE"].include?(resource) ? [MAX_OPEN_FILES] * 2 : super
        end
      end
      Process.singleton_class.prepend(Limits)

      # Ruby's own stubs, such as `fork`, are kept because `respond_to?` is false for them, and libraries ask.
      module Unimplemented
        def to_s
          text = super
          text.end_with?("is unimplemented on this machine") ? "#{text}; #{WAY_ROUND}" : text
        end
      end
      NotImplementedError.prepend(Unimplemented)

      ALLOCATE_THREAD = Thread.method(:new).unbind

      # Loads threads when the first is made.
      module FirstThread
        %i[new start fork].each do |name|
          define_method(name) do |*arguments, &block|
            require_relative "threads"
            public_send(name, *arguments, &block)
          end
          ruby2_keywords(name)
        end
      end
      Thread.singleton_class.prepend(FirstThread)
    end
  end
end
