"""The names of the months, as trackers and spreadsheets write them in their user's language."""

from __future__ import annotations

import re

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
# One line for each language. Slashes separate the forms of one month.
_LANGUAGES = (
    " ".join(MONTHS).lower(),
    "jan feb mar apr may jun jul aug sep/sept oct nov dec",
    "januar/jän/jänner februar mär/mrz/märz april mai juni juli august sept okt/oktober nov "
    "dez/dezember",
    "janv/janvier fév/févr/fevr/février mars avr/avril mai juin juil/juillet aoû/août/aout "
    "septembre octobre novembre déc/décembre",
    "ene/enero febrero marzo abr/abril mayo junio julio ago/agosto septiembre octubre noviembre "
    "dic/diciembre",
    "janeiro fev/fevereiro março abr maio junho julho ago set/setembro out/outubro novembro "
    "dezembro",
    "gen/gennaio febbraio marzo aprile mag/maggio giu/giugno lug/luglio ago settembre ott/ottobre "
    "novembre dicembre",
    "januari februari mrt/maart april mei/maj juni juli augustus/augusti sep okt nov des/desember",
    "sty/styczeń/stycznia lut/luty/lutego marzec/marca kwi/kwiecień/kwietnia maj/maja "
    "cze/czerwiec/czerwca lip/lipiec/lipca sie/sierpień/sierpnia wrz/wrzesień/września "
    "paź/październik/października lis/listopad/listopada gru/grudzień/grudnia",
    "led/leden/ledna úno/únor/února bře/březen/března dub/duben/dubna kvě/květen/května "
    "čvn/červen/června čvc/červenec/července srp/srpen/srpna zář/září říj/říjen/října listopadu "
    "pro/prosinec/prosince",
    "oca/ocak şub/şubat mart nis/nisan mayıs haz/haziran tem/temmuz ağu/ağustos eyl/eylül "
    "eki/ekim kas/kasım ara/aralık",
    "янв/январь/января фев/февр/февраль/февраля мар/март/марта апр/апрель/апреля май/мая "
    "июн/июнь/июня июл/июль/июля авг/август/августа сен/сент/сентябрь/сентября "
    "окт/октябрь/октября ноя/нояб/ноябрь/ноября дек/декабрь/декабря",
    "січ/січень/січня лют/лютий/лютого бер/березень/березня кві/квіт/квітень/квітня "
    "тра/трав/травень/травня чер/черв/червень/червня лип/липень/липня сер/серп/серпень/серпня "
    "вер/вересень/вересня жов/жовт/жовтень/жовтня лис/лист/листопад/листопада "
    "гру/груд/грудень/грудня",
    "一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月",
)
_NUMBERS = {
    name: number
    for language in _LANGUAGES
    for number, forms in enumerate(language.split(), 1)
    for name in forms.split("/")
}


def month_number(name: str) -> int | None:
    """The month, from 1, that a word names. None if it names no month."""
    if numbered := re.fullmatch(r"(0?[1-9]|1[0-2])[月월]", name):
        return int(numbered[1])
    return _NUMBERS.get(name.lower().removesuffix("."))
