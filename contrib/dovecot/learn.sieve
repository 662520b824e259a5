require ["vnd.dovecot.pipe", "vnd.dovecot.imapsieve", "imapsieve", "copy", "environment", "variables",
         "regex", "special-use"];

# A folder is known by its special use (RFC 8579), or else by a usual name. Add your clients' names here.
set "junk" "^(INBOX[./])?(Junk|Spam|Junk E-?mail)([./]|$)";
set "trash" "(^|[./])(Trash|Deleted Items|Deleted Messages)([./]|$)";
set "own" "(^|[./])(Sent|Sent Items|Sent Messages|Drafts)([./]|$)";

# A folder counts as the one that it lies below. Sieve has no loops, so this takes the first three levels.
set "levels" "^(([^./]*)([./][^./]*)?)([./][^./]*)?";
if environment :matches "imap.mailbox" "*" { set "to" "${1}"; }
if string :regex "${to}" "${levels}" { set "to1" "${2}"; set "to2" "${1}"; set "to3" "${1}${4}"; }

if anyof (string :regex "${to}" "${junk}", specialuse_exists "${to}" "\\Junk",
          specialuse_exists "${to1}" "\\Junk", specialuse_exists "${to2}" "\\Junk",
          specialuse_exists "${to3}" "\\Junk") {
    set "target" "junk";
} elsif anyof (string :regex "${to}" "${trash}", specialuse_exists "${to}" "\\Trash",
               specialuse_exists "${to1}" "\\Trash", specialuse_exists "${to2}" "\\Trash",
               specialuse_exists "${to3}" "\\Trash") {
    # Deleting spam does not make it ham.
    stop;
}

# Some clients move mail by uploading it and deleting the original, which hides where it came from.
if environment :is "imap.cause" "APPEND" {
    if string :is "${target}" "junk" {
        pipe :copy "spamlsh-learn" ["--spam"];
    } elsif anyof (string :regex "${to}" "${own}",
                   specialuse_exists "${to}" "\\Sent", specialuse_exists "${to}" "\\Drafts") {
        stop;
    } elsif header :is "X-Spam-Flag" "YES" {
        pipe :copy "spamlsh-learn" ["--ham"];
    } else {
        pipe :copy "spamlsh-learn" ["--ham-if-spam"];
    }
    stop;
}

if environment :matches "vnd.dovecot.mailbox-from" "*" { set "from" "${1}"; }
if string :regex "${from}" "${levels}" { set "from1" "${2}"; set "from2" "${1}"; set "from3" "${1}${4}"; }

if anyof (string :regex "${from}" "${junk}", specialuse_exists "${from}" "\\Junk",
          specialuse_exists "${from1}" "\\Junk", specialuse_exists "${from2}" "\\Junk",
          specialuse_exists "${from3}" "\\Junk") {
    if not string :is "${target}" "junk" {
        pipe :copy "spamlsh-learn" ["--ham"];
    }
} elsif string :is "${target}" "junk" {
    pipe :copy "spamlsh-learn" ["--spam"];
}
