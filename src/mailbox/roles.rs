//! What a mail folder is for, as told by the name that a client or server gave it.
//!
//! `Role::of` takes one level of a folder's name. `decode_name` turns IMAP's form of a name into text.

use crate::mail::transfer::base64;
use encoding_rs::UTF_16BE;
use std::collections::HashMap;
use std::sync::LazyLock;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The special uses of RFC 6154 that say something about the mail inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Junk,
    Trash,
    Drafts,
    Sent,
}

const JUNK: &str = "Junk, Junk E-mail, Junk Mail, Spam, Spams, Spam Mail, Spam E-mail, Bulk, Bulk Mail, \
    Spamverdacht, Unerwünscht, Unerwünschte E-Mail, Indésirables, Indésirable, Courrier indésirable, \
    Courriers indésirables, Éléments indésirables, Pourriel, Pourriels, Correo no deseado, No deseado, \
    No deseados, Correo basura, Correu brossa, Posta indesiderata, Indesiderata, Indesiderato, Lixo eletrônico, \
    Lixo electrónico, E-mail de lixo, Indesejado, Indesejados, Ongewenst, Ongewenste e-mail, Ongewenste mail, \
    Skräppost, Skräp, Søppelpost, Uønsket, Uønsket post, Uønsket e-post, Uønsket mail, Roskaposti, Rämpspost, \
    Wiadomości-śmieci, Niechciane, Nevyžádaná pošta, Nevyžádaná, Nevyžiadaná pošta, Levélszemét, Kéretlen, \
    E-mail nedorit, Nesolicitate, Neželjena pošta, Gereksiz, Gereksiz E-posta, İstenmeyen, İstenmeyen E-posta, \
    Önemsiz, Спам, Нежелательная почта, Небажана пошта, Нежелана поща, Ανεπιθύμητα, Ανεπιθύμητη αλληλογραφία, \
    דואר זבל, ספאם, البريد العشوائي, غير هام, البريد الإلكتروني غير الهام, الرسائل غير المرغوب فيها, هرزنامه, \
    स्पैम, จดหมายขยะ, อีเมลขยะ, สแปม, Thư rác, Email Sampah, 迷惑メール, スパム, 垃圾邮件, 垃圾郵件, 垃圾信件, \
    스팸, 스팸함, 스팸 메일함, 스팸편지함, 정크, 정크 메일";

const TRASH: &str = "Trash, Bin, Recycle Bin, Wastebasket, Deleted, Deleted Items, Deleted Messages, Deleted Mail, \
    Papierkorb, Gelöscht, Geloescht, Gelöschte Elemente, Gelöschte Objekte, Gelöschte Nachrichten, Corbeille, \
    Éléments supprimés, Messages supprimés, Papelera, Elementos eliminados, Eliminados, Basura, Paperera, \
    Cestino, Posta eliminata, Elementi eliminati, Lixeira, Lixo, Reciclagem, Itens excluídos, Itens eliminados, \
    Prullenbak, Prullenmand, Verwijderde items, Papperskorg, Papperskorgen, Borttaget, Borttagna objekt, \
    Papirkurv, Slettet post, Slettede elementer, Roskakori, Poistetut, Prügikast, Kosz, Elementy usunięte, Koš, \
    Kôš, Odstraněná pošta, Odstránené položky, Kuka, Lomtár, Törölt elemek, Coș de gunoi, Elemente șterse, \
    Smeće, Çöp, Çöp Kutusu, Silinmiş Öğeler, Корзина, Удалённые, Кошик, Видалені, Кошче, Κάδος, \
    Κάδος απορριμμάτων, Διαγραμμένα, אשפה, פריטים שנמחקו, المهملات, سلة المهملات, العناصر المحذوفة, ट्रैश, \
    ถังขยะ, Thùng rác, Sampah, ゴミ箱, ごみ箱, 削除済みアイテム, 已删除, 已删除邮件, 垃圾箱, 垃圾桶, 废件箱, \
    废纸篓, 回收站, 刪除的郵件, 已刪除, 휴지통, 지운 편지함";

const DRAFTS: &str = "Drafts, Draft, Entwürfe, Entwuerfe, Entwurf, Brouillons, Brouillon, Borradores, Borrador, \
    Esborranys, Bozze, Rascunhos, Concepten, Utkast, Kladder, Kladd, Luonnokset, Mustandid, Kopie robocze, \
    Wersje robocze, Robocze, Szkice, Koncepty, Piszkozatok, Ciorne, Schițe, Skice, Taslaklar, Черновики, \
    Чернетки, Чернови, Πρόχειρα, טיוטות, المسودات, مسودات, ड्राफ़्ट, ฉบับร่าง, Thư nháp, Draf, 下書き, 草稿, \
    草稿箱, 草稿匣, 임시보관함";

const SENT: &str = "Sent, Sent Items, Sent Mail, Sent Messages, Gesendet, Gesendete Elemente, Gesendete Objekte, \
    Envoyés, Éléments envoyés, Messages envoyés, Enviados, Enviadas, Elementos enviados, Itens enviados, \
    Enviats, Inviata, Inviati, Posta inviata, Verzonden, Verzonden items, Skickat, Sendt, Sendt post, \
    Sendte elementer, Lähetetyt, Wysłane, Elementy wysłane, Odeslané, Odeslaná pošta, Elküldött elemek, Trimise, \
    Gönderilmiş Öğeler, Gönderilenler, Отправленные, Надіслані, Απεσταλμένα, פריטים שנשלחו, البريد المرسل, \
    Đã gửi, Terkirim, 送信済み, 送信済みアイテム, 送信済みメール, 送信済みトレイ, 已发送, 已发送邮件, 寄件備份, \
    보낸편지함";

static ROLES: LazyLock<HashMap<String, Role>> = LazyLock::new(|| {
    [(JUNK, Role::Junk), (TRASH, Role::Trash), (DRAFTS, Role::Drafts), (SENT, Role::Sent)]
        .into_iter()
        .flat_map(|(names, role)| names.split(',').map(move |name| (essence(name), role)))
        .collect()
});

impl Role {
    /// `name` is one level, such as the `Spam` of `[Gmail]/Spam`, as text or in modified UTF-7.
    pub fn of(name: &str) -> Option<Self> {
        let decoded = decode_name(name);
        ROLES.get(&essence(decoded.as_deref().unwrap_or(name))).copied()
    }

    /// Whether the folder's mail is surely what its owner wants. Drafts are not yet mail.
    pub fn holds_ham(self) -> bool {
        self == Self::Sent
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Junk => "junk",
            Self::Trash => "trash",
            Self::Drafts => "drafts",
            Self::Sent => "sent",
        }
    }
}

/// A name without case, accents and punctuation, and without a closing number or `(account)`.
fn essence(name: &str) -> String {
    let name = name.split_once('(').map_or(name, |(before, _)| before);
    let letters = name.nfkd().filter(|&c| c.is_alphanumeric() && !is_combining_mark(c));
    // Upper case, because Greek and Turkish each have two small letters for one capital.
    let letters: String = letters.flat_map(char::to_uppercase).collect();
    letters.trim_end_matches(|c: char| c.is_ascii_digit()).into()
}

/// Decodes modified UTF-7 (RFC 3501, 5.1.3). `None` if the name is not in that form.
pub fn decode_name(mut name: &str) -> Option<String> {
    let mut decoded = String::new();
    while let Some((plain, rest)) = name.split_once('&') {
        let (encoded, rest) = rest.split_once('-')?;
        if !encoded.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+,".contains(&byte)) {
            return None;
        }
        decoded += plain;
        if encoded.is_empty() {
            decoded.push('&');
        } else {
            let units = base64(encoded.replace(',', "/").as_bytes());
            let text = UTF_16BE.decode_without_bom_handling_and_without_replacement(&units);
            decoded += &text.filter(|text| !text.is_empty())?;
        }
        name = rest;
    }
    Some(decoded + name)
}

#[cfg(test)]
mod tests {
    use super::{Role, decode_name};

    #[test]
    fn modified_utf7_is_decoded() {
        assert_eq!(decode_name("~peter/mail/&U,BTFw-/&ZeVnLIqe-").unwrap(), "~peter/mail/台北/日本語");
        assert_eq!(decode_name("R&-D").unwrap(), "R&D");
        assert_eq!([decode_name("R&D"), decode_name("Q&A - old"), decode_name("&2AA-")], [None, None, None]);
    }

    #[test]
    fn a_role_is_known_however_it_is_written() {
        for (name, role) in [
            ("JUNK_EMAIL", Some(Role::Junk)),
            ("ΑΝΕΠΙΘΥΜΗΤΑ", Some(Role::Junk)),
            ("Deleted Messages (Work)", Some(Role::Trash)),
            ("Entwu\u{308}rfe", Some(Role::Drafts)),
            ("&AMk-l&AOk-ments envoy&AOk-s", Some(Role::Sent)),
            ("Not spam", None),
            ("Junkers", None),
            ("2024", None),
        ] {
            assert_eq!(Role::of(name), role, "{name}");
        }
    }
}
