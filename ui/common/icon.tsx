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
