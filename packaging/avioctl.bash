# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for avioctl. Commands and options come from its own help.

# _avioctl_offer COMPGEN-ARGUMENTS...
_avioctl_offer()
{
	mapfile -t COMPREPLY < <(compgen "$@" -- "${COMP_WORDS[COMP_CWORD]}")
}

# Offers the lines of standard input, quoted. Anybody can choose a process's name, and compgen -W
# would expand it.
_avioctl_offer_lines()
{
	local word=${COMP_WORDS[COMP_CWORD]} line

	while IFS= read -r line; do
		printf -v line %q "$line"
		[[ $line != "$word"* ]] || COMPREPLY+=("$line")
	done < <(sort -u)
}

# _avioctl_cgroups WORD: all control groups, written in the way that WORD starts.
_avioctl_cgroups()
{
	local format='%P\n'

	case $1 in
	/sys/*) format='%p\n' ;;
	/* | '') format='/%P\n' ;;
	esac
	find /sys/fs/cgroup -mindepth 1 -type d -printf "$format" 2>/dev/null
}

# With no reply, bash completes file names.
_avioctl()
{
	local tool=$1 word=$2 previous=$3 command=${COMP_WORDS[1]} help value i

	COMPREPLY=()
	if [ "$COMP_CWORD" = 1 ]; then
		help=$("$tool" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
		_avioctl_offer -W "$help --help --version"
		return
	fi
	for ((i = 2; i < COMP_CWORD; i++)); do
		[ "${COMP_WORDS[i]}" = -- ] || continue
		[ "$previous" != -- ] || [[ $word == */* ]] || _avioctl_offer -c
		return
	done

	help=$("$tool" "$command" --help 2>/dev/null) || return 0
	value=$(awk -v option="$previous" '/^  --/ && $1 == option { print $2 }' <<<"$help")
	if [[ $value == *'|'* ]]; then
		_avioctl_offer -W "${value//|/ }"
	elif [ "$previous" = --source ]; then
		_avioctl_offer -W "page watch pmu"
	elif [ "$previous" = --detect ]; then
		_avioctl_offer -W "$("$tool" pattern list | awk '/^[a-z]/ { print $1 }')"
	elif [ "$previous" = --format ]; then
		_avioctl_offer -W "text json sarif html junit suppressions"
	elif [ "$previous" = --name ]; then
		_avioctl_offer_lines < <(cat /proc/[0-9]*/comm 2>/dev/null)
	elif [ "$previous" = --unit ]; then
		_avioctl_offer_lines < <(systemctl list-units --all --plain --no-legend --full \
			--type=service,scope,slice 2>/dev/null | awk '{ print $1 }')
	elif [ "$previous" = --cgroup ]; then
		_avioctl_offer_lines < <(_avioctl_cgroups "$word")
	elif [ "$previous" = --user ]; then
		_avioctl_offer -u
	elif [ "$previous" = --results ]; then
		compopt -o filenames 2>/dev/null
		_avioctl_offer -d
	elif [[ $value == [[:upper:]]* ]]; then
		return
	elif [[ $word == -* ]]; then
		_avioctl_offer -W "$(awk '/^  --/ { print $1 }' <<<"$help")"
	elif [[ $command == attach || $command == detach ]]; then
		_avioctl_offer -W "$(cd /proc && echo [0-9]*)"
	fi
}

complete -o default -F _avioctl avioctl
