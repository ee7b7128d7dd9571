# Completion for bash. Commands, flags and names come from the program itself, so they are never out of date.
_yieldbench() {
  local program=$1 word=$2 previous=$3 command=${COMP_WORDS[1]} choices='' files=''
  if ((COMP_CWORD == 1)); then
    choices=$("$program" --help | sed -n 's/^  \([a-z][a-z]*\) .*/\1/p')
  elif [[ $word == -* ]]; then
    choices=$("$program" "$command" --help 2>/dev/null | sed -n 's/^  \(--[a-z-]*\).*/\1/p'; echo --help)
  else
    case $previous in
      --method) choices=$("$program" list methods | awk -v command="${command/signoff/estimate}" '$2 == command { print $1 }') ;;
      --device) choices='auto cpu cuda' ;;
      --seed | --seeds | --fom | --max-sims | --jobs | --set | --cells | --corner | --design | --shard | --only) ;;
      --spec | --corners | --condition | --at-sigma | --sigma | --samples | --minimize) ;;
      --variation) choices='all process mismatch' ;;
      --out | --cache | --report | --save-failures | --weights | --replay | --markdown | --csv) files=yes ;;
      *)
        files=yes
        case $command in
          list) choices='methods problems studies' files='' ;;
          help) choices=$("$program" list methods | awk 'NR > 1 && !seen[$1]++ { print $1 }') files='' ;;
          run) choices=$("$program" list studies | awk 'NR > 1 { print $1 }') ;;
          report | compare | init | import) ;;
          *) choices=$("$program" list problems | awk 'NR > 1 { print $1 }') ;;
        esac
        ;;
    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word"; [[ -z $files ]] || compgen -f -- "$word")
}
complete -o filenames -F _yieldbench yieldbench
