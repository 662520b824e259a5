require ["vnd.dovecot.pipe", "copy", "imapsieve", "environment"];

# Deleting spam does not make it ham. Add the names that your clients give their trash.
if environment :matches "imap.mailbox" ["*Trash", "*Deleted Items", "*Deleted Messages", "*Junk"] {
    stop;
}
pipe :copy "spamlsh-learn" ["--ham"];
