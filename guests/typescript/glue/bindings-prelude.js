// Goes in front of the bindings that componentize-js generates, and uses their names. They run as a script of their
// own, whose `contentGlobal` is the project's global object.
{
  // The generated encoder measures a string in an interpreted loop: over a second for a result of 4 MiB.
  globalThis._utf8AllocateAndEncode = (text, realloc, memory) => {
    if (text === "") return { ptr: 1, len: 0 };
    // Not `encodeInto`: the collector counts these bytes, as it does not JSON text, and so runs in time to free both.
    const bytes = TEXT_ENCODER_UTF8.encode(text);
    const len = bytes.length;
    const ptr = realloc(0, 0, 1, len);
    new Uint8Array(memory.buffer, ptr, len).set(bytes);
    return { ptr, len };
  };

  // An import's arguments are freed only when the run ends, so a long run would fill its memory with old bodies.
  const freeing = (call) =>
    function (...args) {
      const realloc = $realloc;
      const lent = [];
      $realloc = (old, oldSize, alignment, size) => {
        if (size === 0) return alignment;
        const block = realloc(old, oldSize, alignment, size);
        lent.push(block);
        return block;
      };
      try {
        return call.apply(this, args);
      } finally {
        $realloc = realloc;
        while (lent.length > 0) $dealloc(lent.pop());
      }
    };
  const define = defineBuiltinModule;
  globalThis.defineBuiltinModule = (name, members) => {
    if (name.startsWith("stepwell:")) for (const key of Object.keys(members)) members[key] = freeing(members[key]);
    const methods = (members.Descriptor ?? members.OutputStream)?.prototype ?? {};
    for (const key of Object.getOwnPropertyNames(methods)) {
      if (/At$|^write$|^blockingWrite/.test(key)) methods[key] = freeing(methods[key]);
    }
    define(name, members);
  };

  // Takes the bindings through a call before the snapshot, as `runtime/rehearsal.ts` does the SDK.
  contentGlobal.rehearseBindings = async () => {
    const size = 256;
    const [call, outcome] = [$realloc(0, 0, 8, size), $realloc(0, 0, 8, size)];
    // All zeros is a call whose strings are empty and whose options are none.
    new Uint8Array($memory.buffer, call, size).fill(0);
    run = () => ({ tag: "success", val: { value: "null", next: { tag: "dependents" } } });
    await export_run(call, outcome);
  };
}
