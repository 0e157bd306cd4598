import { formatSize } from "../../common/format";
import { describe, element, onClick, show } from "../dom";

interface StorageQuota {
  queryUsageAndQuota(onUsage: (usage: number, quota: number) => void, onError: (error: Error) => void): void;
  requestQuota(bytes: number, onGranted: (bytes: number) => void, onError: (error: Error) => void): void;
}

const { webkitTemporaryStorage: temporary, webkitPersistentStorage: persistent } = navigator as Navigator &
  Record<"webkitTemporaryStorage" | "webkitPersistentStorage", StorageQuota>;

const fail = (error: Error) => show("status", describe(error));

function query(): void {
  for (const [id, storage] of Object.entries({ temporary, persistent })) {
    storage.queryUsageAndQuota(
      (usage, quota) => show(id, `${formatSize(usage)} of ${formatSize(quota)}`),
      fail,
    );
  }
}

function granted(bytes: number): void {
  show("status", `Granted ${formatSize(bytes)}.`);
  query();
}

onClick("request", () =>
  persistent.requestQuota(element("size", HTMLInputElement).valueAsNumber * 2 ** 20, granted, fail),
);
query();
