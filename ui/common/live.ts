import { useEffect, useRef, useState } from "preact/hooks";
import type { Request } from "../wire/settings";
import { type ResponseTo, ask, showError, useUpdate } from "./backend";

/** The answer to `request`, asked again whenever storage changes. `undefined` until it first arrives. */
export function useLive<R extends Request>(request: R): ResponseTo<R> | undefined {
  const identity = JSON.stringify(request);
  const [answer, setAnswer] = useState<{ to: string; value: ResponseTo<R> }>();
  const refresh = useRef<() => void>(null);

  useEffect(() => {
    const state = { wanted: false, running: false, mounted: true };
    const run = async () => {
      state.running = true;
      while (state.wanted && state.mounted) {
        state.wanted = false;
        await ask(request).then((value) => state.mounted && setAnswer({ to: identity, value }), showError);
      }
      state.running = false;
    };
    refresh.current = () => {
      state.wanted = true;
      if (!state.running) void run();
    };
    refresh.current();
    return () => (state.mounted = false);
  }, [identity]);

  useUpdate("storageChanged", () => refresh.current?.());
  return answer?.to === identity ? answer.value : undefined;
}
