import { useEffect, useRef, useState } from "preact/hooks";
import type { Request } from "../wire/settings";
import { type ResponseTo, ask, showError, useUpdate } from "./backend";

/**
 * After each answer, the next request waits this many times as long as the answer took. So one `useLive` takes at most
 * a fifth of a processor.
 */
const REST = 4;

/** The polling interval for changes that Rust is not told of, such as cookies, or a record that keeps its size. */
const POLL_MS = 1000;

interface Options {
  polls?: boolean;
  onError?: (error: unknown) => void;
}

/** The answer to `request`, asked again whenever storage changes. `undefined` until it first arrives. */
export function useLive<R extends Request>(
  request: R,
  { polls = false, onError = showError }: Options = {},
): ResponseTo<R> | undefined {
  const identity = JSON.stringify(request);
  const [answer, setAnswer] = useState<{ to: string; value: ResponseTo<R> }>();
  const refresh = useRef<() => void>(null);
  /** Only one request is under way at a time, even if `request` changes at every key press or scroll step. */
  const underWay = useRef<Promise<unknown>>(null);

  useEffect(() => {
    const state = { wanted: false, running: false, mounted: true };
    const run = async () => {
      state.running = true;
      await underWay.current;
      while (state.wanted && state.mounted) {
        state.wanted = false;
        const began = performance.now();
        underWay.current = ask(request).then(
          (value) => state.mounted && setAnswer({ to: identity, value }),
          (error: unknown) => state.mounted && onError(error),
        );
        await underWay.current;
        await new Promise((done) => setTimeout(done, REST * (performance.now() - began)));
      }
      state.running = false;
    };
    refresh.current = () => {
      state.wanted = true;
      if (!state.running) void run();
    };
    refresh.current();
    const timer = polls ? setInterval(refresh.current, POLL_MS) : undefined;
    return () => {
      state.mounted = false;
      clearInterval(timer);
    };
  }, [identity]);

  useUpdate("storageChanged", () => refresh.current?.());
  return answer?.to === identity ? answer.value : undefined;
}
