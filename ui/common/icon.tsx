// Line icons on a 20 × 20 grid.

const PATHS = {
  back: "M16 10H4m5-5-5 5 5 5",
  forward: "M4 10h12m-5-5 5 5-5 5",
  reload: "M16 10a6 6 0 1 1-1.8-4.3L16 7.5M16 3.5v4h-4",
  close: "m5.5 5.5 9 9m0-9-9 9",
  plus: "M10 4.5v11M4.5 10h11",
  jar: "M7 3h6M7.5 5.5c0 1.5-2.5 1.5-2.5 4V15a2 2 0 0 0 2 2h6a2 2 0 0 0 2-2V9.5c0-2.5-2.5-2.5-2.5-4zM5 11.5h10",
  globe: "M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14zM3 10h14M10 3c-3.5 3.5-3.5 10.5 0 14 3.5-3.5 3.5-10.5 0-14z",
  warning: "M10 3.5 17.5 16.5h-15zM10 8.5V12m0 2.2v.1",
  note: "M5 3h10v14H5zM8 7h4m-4 3h4m-4 3h2",
  star: "m10 3 2.1 4.5 4.9.6-3.6 3.4.9 4.9L10 14l-4.3 2.4.9-4.9L3 8.1l4.9-.6z",
  more: "M10 4.5v.1m0 5.3v.1m0 5.3v.1",
  up: "m5 12.5 5-5 5 5",
  down: "m5 7.5 5 5 5-5",
  download: "M10 3v10m-4-4 4 4 4-4M4 16.5h12",
  list: "M7.5 5.5H16M7.5 10H16m-8.5 4.5H16M4 5.5h.1M4 10h.1M4 14.5h.1",
  clock: "M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14zm0 3v4l2.5 2",
  sliders: "M3.5 6H11m3 0h2.5M12.5 4v4M3.5 14H6m3 0h7.5m-9-2v4",
  flask: "M7.5 3h5M8.5 3v5L4 15.5A1 1 0 0 0 5 17h10a1 1 0 0 0 1-1.5L11.5 8V3M6 12.5h8",
  lock: "M5 9h10v8H5zm2 0V6.5a3 3 0 0 1 6 0V9",
  plane: "M17 3 3 9l5.5 2.5L11 17zM8.5 11.5 17 3",
  gauge: "M4 15a7 7 0 1 1 12 0zm6-3 3-4.5",
  chip: "M6 6h8v8H6zM8.5 3v3m3-3v3m-3 8v3m3-3v3M3 8.5h3m-3 3h3m8-3h3m-3 3h3",
  trash: "M4 6h12M8 6V3.5h4V6M5.5 6l.7 10.5h7.6L14.5 6M8.5 9v4.5m3-4.5v4.5",
  right: "m8 5.5 4.5 4.5L8 14.5",
  bucket: "M4 7h12l-1.5 10h-9zm2.5 0a3.5 4 0 0 1 7 0",
  arrows: "M4 7h12l-3-3m3 9H4l3 3",
} as const;

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  icon: IconName;
  label: string;
  disabled?: boolean;
  onClick: () => void;
}

export function IconButton({ icon, label, disabled, onClick }: IconButtonProps) {
  return (
    <button class="icon-button" aria-label={label} title={label} disabled={disabled} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}
