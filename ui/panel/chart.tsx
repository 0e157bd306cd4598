// The site's usage over the last minute, stacked by API, under its quota.

import { useEffect, useRef, useState } from "preact/hooks";
import { ENDPOINTS, Legend, partsByApi } from "../common/bar";
import { formatSize, sum } from "../common/format";
import type { SiteReport } from "../wire/storage";

const SPAN_MS = 60_000;
const STEP_MS = 1000;

/** A quota that is more than this many times the usage would flatten the chart, and is left out of it. */
const QUOTA_REACH = 20;

interface Sample {
  at: number;
  report: SiteReport;
}

/** The reports that held during the span, oldest first. */
function useSamples(report: SiteReport): [Sample[], number] {
  const samples = useRef<Sample[]>([]);
  const [, redraw] = useState(0);
  const now = performance.now();
  if (samples.current.at(-1)?.report !== report) samples.current.push({ at: now, report });
  while ((samples.current[1]?.at ?? now) < now - SPAN_MS) samples.current.shift();
  useEffect(() => {
    const timer = setInterval(() => redraw(performance.now()), STEP_MS);
    return () => clearInterval(timer);
  }, []);
  return [samples.current, now];
}

export function UsageChart({ report }: { report: SiteReport }) {
  const [samples, now] = useSamples(report);
  const peak = Math.max(1, ...samples.map((sample) => sample.report.usage));
  const showsQuota = report.quota <= Math.max(peak * QUOTA_REACH, 64 * 2 ** 20);
  const top = showsQuota ? Math.max(peak, report.quota) : peak;

  /** A stepped SVG path in a 100 × 100 box, with a margin at the top. The newest sample has a little width at once. */
  const line = (bytesOf: (report: SiteReport) => number) => {
    const x = (at: number) => Math.max(0, 97 - (97 * (now - at)) / SPAN_MS);
    const y = (sample: Sample) => Math.max(-1, 100 - (88 * bytesOf(sample.report)) / top);
    return `M${samples.map((it, at) => `${x(it.at)} ${y(it)}H${samples[at + 1] ? x(samples[at + 1]?.at ?? now) : 100}`).join("L")}`;
  };
  const layers = ENDPOINTS.map(([endpoint, , colour], at) => {
    const upTo = ({ usage_details }: SiteReport) =>
      sum(ENDPOINTS.slice(0, at + 1), ([it]) => usage_details[it] ?? 0);
    const outline = line(upTo);
    return (
      <path key={endpoint} fill={colour} d={`${outline}V100H${outline.slice(1, outline.indexOf(" "))}z`} />
    );
  });
  return (
    <>
      <div class="chart">
        <svg
          viewBox="0 0 100 100"
          preserveAspectRatio="none"
          role="img"
          aria-label="Usage over the last minute"
        >
          {layers.reverse()}
          {showsQuota && <path class="quota" d={`M0 ${100 - (88 * report.quota) / top}H100`} />}
        </svg>
        <p class="muted">
          {showsQuota ? `Quota ${formatSize(report.quota)}` : "The quota is off the chart"} · last minute
        </p>
      </div>
      <Legend parts={partsByApi(report)} />
    </>
  );
}
